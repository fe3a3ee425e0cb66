if(SIMGRID_FOUND)
  add_executable(dmutex-sim
    calibration.c child.c cohorts.c csv_reader.c forecast.c locking.c main.c model.c network.c
    platform.c player.c process.c simulation.c verdict.c workloads.c)
  target_link_libraries(dmutex-sim PRIVATE dmutex_measure dependency::SIMGRID)
  install(TARGETS dmutex-sim)
endif()
