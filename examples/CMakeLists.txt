# A project of its own, built against an installed dmutex.
cmake_minimum_required(VERSION 3.18)
project(dmutex_examples LANGUAGES C CXX)

find_package(dmutex REQUIRED)

foreach(example shared_log reserved_log task_queue worker_pool)
  add_executable(${example} ${example}.c)
  target_link_libraries(${example} PRIVATE dmutex::dmutex)
endforeach()

add_executable(many_locks many_locks.cpp)
target_link_libraries(many_locks PRIVATE dmutex::dmutex)

foreach(locks dmutex guarded_data)
  add_executable(table_with_${locks} hash_table/table.c hash_table/with_${locks}.c)
  target_link_libraries(table_with_${locks} PRIVATE dmutex::dmutex)
endforeach()

if(TARGET dmutex::cxx)
  add_executable(transfer transfer.cpp)
  target_link_libraries(transfer PRIVATE dmutex::cxx)
endif()

# A project that always has Fortran names it in project(), and finds dmutex once.
include(CheckLanguage)
check_language(Fortran)
if(TARGET dmutex::fortran AND CMAKE_Fortran_COMPILER)
  enable_language(Fortran)
  find_package(dmutex REQUIRED COMPONENTS fortran)
  add_executable(counter counter.f90)
  target_link_libraries(counter PRIVATE dmutex::fortran)
endif()

foreach(plugin peterson_tournament tree_quorums)
  add_library(${plugin} MODULE plugins/${plugin}.c)
  target_link_libraries(${plugin} PRIVATE dmutex::plugin)
endforeach()
