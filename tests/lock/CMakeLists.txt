dmutex_unit_test(test_courtesy SOURCES test_courtesy.c LIBRARIES dmutex_algos)
dmutex_unit_test(test_naps SOURCES test_naps.c LIBRARIES dmutex_catalog)
dmutex_unit_test(test_doorbell SOURCES test_doorbell.c ${PROJECT_SOURCE_DIR}/src/lock/doorbell.c
                 LIBRARIES Threads::Threads)

# MPI programs that use nothing but dmutex.h. test_library.py launches them.
foreach(program footprint lock_sets low_thread_level misuse never_freed responsiveness stress)
  add_executable(${program} ${program}.c harness.c)
  target_link_libraries(${program} PRIVATE dmutex Threads::Threads ${CMAKE_DL_LIBS})
endforeach()
target_link_libraries(stress PRIVATE dmutex_with_armci)

# Built here for the compiler's warnings and the linter; tests/install runs it.
add_executable(shared_log ${PROJECT_SOURCE_DIR}/examples/shared_log.c)
target_link_libraries(shared_log PRIVATE dmutex)
