# A project of its own, built against an installed dmutex.
cmake_minimum_required(VERSION 3.18)
project(dmutex_examples LANGUAGES C CXX)

find_package(dmutex REQUIRED)

add_executable(shared_log shared_log.c)
target_link_libraries(shared_log PRIVATE dmutex::dmutex)

add_executable(many_locks many_locks.cpp)
target_link_libraries(many_locks PRIVATE dmutex::dmutex)

add_executable(table_with_dmutex hash_table/table.c hash_table/with_dmutex.c)
target_link_libraries(table_with_dmutex PRIVATE dmutex::dmutex)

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

add_executable(worker_pool worker_pool.c)
target_link_libraries(worker_pool PRIVATE dmutex::dmutex)

add_library(tree_quorums MODULE plugins/tree_quorums.c)
target_link_libraries(tree_quorums PRIVATE dmutex::plugin)
