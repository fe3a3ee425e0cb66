if(SIMGRID_FOUND AND CSV_FOUND)
  add_executable(dmutex-sim
    calibration.c child.c csv_reader.c forecast.c host.c locking.c main.c memory.c model.c network.c
    one_sided.c platform.c process.c progress.c recorder.c simulation.c verdict.c win_lock_model.c
    workload_server.c workloads.c)
  target_link_libraries(dmutex-sim PRIVATE dmutex_workload dependency::SIMGRID dependency::CSV)
  install(TARGETS dmutex-sim)
endif()
