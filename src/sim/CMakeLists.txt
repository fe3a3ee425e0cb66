if(SIMGRID_FOUND AND CSV_FOUND)
  add_executable(dmutex-sim
    calibration.c child.c cohorts.c csv_reader.c forecast.c locking.c main.c model.c network.c
    platform.c player.c process.c recorder.c simulation.c verdict.c workloads.c)
  target_link_libraries(dmutex-sim PRIVATE dmutex_workload dependency::SIMGRID dependency::CSV)
  install(TARGETS dmutex-sim)
endif()
