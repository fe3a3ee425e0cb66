# The parts that the unit tests reach without MPI.
add_library(dmutex_bench_logic STATIC cpu_binding.c cpu_time.c)
target_link_libraries(dmutex_bench_logic PUBLIC dmutex_workload dependency::HWLOC)

add_executable(dmutex-bench
  account_server.c account_window.c clock_sync.c counters.c crash_run.c crash_verdict.c
  evaluation.c floor_costs.c launcher.c machine.c main.c mpi_host.c mpi_library.c mpi_settings.c
  ranks.c repetition.c settings.c testament.c trace.c watchdog.c word_array.c)
target_link_libraries(dmutex-bench PRIVATE dmutex dmutex_bench_logic dmutex_with_armci
                                           Threads::Threads ${CMAKE_DL_LIBS})
if(PAPI_FOUND)
  target_compile_definitions(dmutex-bench PRIVATE HAVE_PAPI)
  target_link_libraries(dmutex-bench PRIVATE dependency::PAPI)
endif()
install(TARGETS dmutex-bench)
