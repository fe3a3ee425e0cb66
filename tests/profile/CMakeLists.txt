# Programs to profile. They have debug information, for their source lines.
add_compile_options(-g)
foreach(program recorded served own_locks home_made transfers no_memory)
  add_executable(profiled_${program} ${program}.c)
  target_link_libraries(profiled_${program} PRIVATE MPI::MPI_C Threads::Threads)
endforeach()
target_link_libraries(profiled_no_memory PRIVATE ${CMAKE_DL_LIBS})
target_link_libraries(profiled_own_locks PRIVATE dmutex)

add_library(profiled_late_end SHARED late_end.c)
target_link_libraries(profiled_late_end PRIVATE MPI::MPI_C)
set_target_properties(profiled_late_end PROPERTIES LIBRARY_OUTPUT_DIRECTORY
                                                   ${CMAKE_RUNTIME_OUTPUT_DIRECTORY})
target_link_libraries(profiled_recorded PRIVATE profiled_late_end)

add_executable(profiled_linked recorded.c)
target_link_libraries(profiled_linked PRIVATE dmutex::profile profiled_late_end MPI::MPI_C Threads::Threads)

add_library(profiled_old_library SHARED old_library.c)
set_target_properties(profiled_old_library PROPERTIES OUTPUT_NAME dmutex SOVERSION 0
                      C_VISIBILITY_PRESET default LIBRARY_OUTPUT_DIRECTORY old)
target_include_directories(profiled_old_library
                           PUBLIC $<TARGET_PROPERTY:dmutex,INTERFACE_INCLUDE_DIRECTORIES>)
target_link_libraries(profiled_old_library PUBLIC MPI::MPI_C)
add_executable(profiled_old_program old_library.c)
target_compile_definitions(profiled_old_program PRIVATE PROGRAM)
target_link_libraries(profiled_old_program PRIVATE profiled_old_library)

if(ARMCI_FOUND)
  add_executable(profiled_armci_counter armci_counter.c)
  target_link_libraries(profiled_armci_counter PRIVATE dependency::ARMCI MPI::MPI_C m)
endif()

if(DMUTEX_HAVE_FORTRAN)
  add_executable(profiled_interfaces interfaces.f90)
  target_compile_options(profiled_interfaces PRIVATE
                         $<$<Fortran_COMPILER_ID:GNU>:-Wno-unused-parameter>)
  target_link_libraries(profiled_interfaces PRIVATE MPI::MPI_Fortran)
  add_executable(profiled_binding_f90 binding.f90)
  target_link_libraries(profiled_binding_f90 PRIVATE dmutex::fortran MPI::MPI_Fortran)
endif()

if(DMUTEX_HAVE_CXX)
  add_executable(profiled_binding_cpp binding.cpp)
  target_link_libraries(profiled_binding_cpp PRIVATE dmutex::cxx)
endif()

add_custom_target(profile_tests)
get_directory_property(programs BUILDSYSTEM_TARGETS)
list(REMOVE_ITEM programs profile_tests)
add_dependencies(profile_tests dmutex-profile ${programs})
