dmutex_unit_test(test_grace SOURCES test_grace.c LIBRARIES dmutex_engine)
dmutex_unit_test(test_naps SOURCES test_naps.c LIBRARIES dmutex_engine)
dmutex_unit_test(test_doorbell SOURCES test_doorbell.c ${PROJECT_SOURCE_DIR}/src/lock/progress/doorbell.c
                 LIBRARIES Threads::Threads)
dmutex_unit_test(test_stall_timer SOURCES test_stall_timer.c
                 ${PROJECT_SOURCE_DIR}/src/lock/progress/stall_timer.c LIBRARIES Threads::Threads rt)
dmutex_unit_test(test_timers SOURCES test_timers.c ${PROJECT_SOURCE_DIR}/src/lock/tables/timers.c)

# MPI programs that use nothing but dmutex.h. test_library.py launches them.
add_library(lock_harness STATIC harness.c)
target_include_directories(lock_harness PUBLIC ${PROJECT_BINARY_DIR}/include)
target_link_libraries(lock_harness PUBLIC MPI::MPI_C Threads::Threads dmutex_with_armci)
target_compile_definitions(lock_harness PRIVATE WITH_ARMCI=$<BOOL:${ARMCI_FOUND}>)
add_custom_target(library_tests DEPENDS dmutex-bench) # all that those launch
foreach(program absent_peers automatic blocking_atomics callbacks disjoint forgotten forks guarded_data
                holding lock_sets sparse_sets
                low_thread_level many_sets misuse mixtures never_freed numbering open_requests
                permits program_traffic responsiveness shared_mode stress widths window_hints)
  add_executable(${program} ${program}.c)
  target_link_libraries(${program} PRIVATE lock_harness dmutex)
  add_dependencies(library_tests ${program})
endforeach()

# The library once more, without link-time optimisation, which each of its users would repeat.
add_library(dmutex_plain_objects OBJECT)
foreach(property SOURCES COMPILE_DEFINITIONS COMPILE_OPTIONS INCLUDE_DIRECTORIES LINK_LIBRARIES
                 INTERFACE_LINK_LIBRARIES)
  get_property(value TARGET dmutex_objects PROPERTY ${property})
  set_property(TARGET dmutex_plain_objects PROPERTY ${property} ${value})
endforeach()

# These stand between the library and the C library too.
foreach(program failures footprint growth host_program)
  add_executable(${program} ${program}.c allocator.c)
  target_link_libraries(${program} PRIVATE lock_harness dmutex_plain_objects)
  add_dependencies(library_tests ${program})
  target_link_options(${program} PRIVATE
                      LINKER:--wrap=malloc,--wrap=calloc,--wrap=realloc,--wrap=free)
endforeach()
target_link_options(host_program PRIVATE LINKER:--wrap=getpid)

# Built here for the compiler's warnings and the linter; tests/install and tests/docs run them.
foreach(example shared_log reserved_log task_queue)
  add_executable(${example} ${PROJECT_SOURCE_DIR}/examples/${example}.c)
  target_link_libraries(${example} PRIVATE dmutex)
endforeach()
foreach(locks win_lock dmutex guarded_data)
  add_executable(table_with_${locks} ${PROJECT_SOURCE_DIR}/examples/hash_table/table.c
                 ${PROJECT_SOURCE_DIR}/examples/hash_table/with_${locks}.c)
  target_link_libraries(table_with_${locks} PRIVATE dmutex)
endforeach()
