if(SIMGRID_FOUND AND CSV_FOUND)
  add_executable(dmutex-sim
    calibration.c child.c cost_table.c floor_file.c forecast.c host.c
    machine_file.c main.c memory.c model_options.c network.c one_sided.c platform.c
    posting.c progress.c recorder.c records.c simulation.c
    win_lock_model.c workloads.c world.c)
  target_link_libraries(dmutex-sim PRIVATE dmutex_workload dependency::SIMGRID dependency::CSV)
  install(TARGETS dmutex-sim)

  file(RELATIVE_PATH bin_to_machines ${CMAKE_INSTALL_FULL_BINDIR}
       ${CMAKE_INSTALL_FULL_DATADIR}/dmutex/machines)
  target_compile_definitions(dmutex-sim PRIVATE INSTALLED_MACHINES="${bin_to_machines}")
  file(CREATE_LINK ${PROJECT_SOURCE_DIR}/machines ${PROJECT_BINARY_DIR}/machines SYMBOLIC)
  install(DIRECTORY ${PROJECT_SOURCE_DIR}/machines DESTINATION ${CMAKE_INSTALL_DATADIR}/dmutex)
endif()
