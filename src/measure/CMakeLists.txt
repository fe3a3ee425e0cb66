# What the driver and the simulator share. Nothing here uses MPI.
add_custom_target(dmutex_commit
  COMMAND ${CMAKE_COMMAND} -DSOURCE=${PROJECT_SOURCE_DIR} -DOUTPUT=${CMAKE_CURRENT_BINARY_DIR}/commit.h
          -P ${PROJECT_SOURCE_DIR}/cmake/WriteCommit.cmake
  BYPRODUCTS commit.h)

add_library(dmutex_measure STATIC
  axes.c chrome_trace.c command.c command_line.c configuration.c histogram.c
  idle_options.c kill.c output_file.c plan.c plan_options.c plugin_option.c results.c row.c
  summary.c text_file.c timeline.c workloads.c)
add_dependencies(dmutex_measure dmutex_commit)
target_include_directories(dmutex_measure PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(dmutex_measure PUBLIC dmutex_plugin)
