foreach(name clock_model cpu_time diagnosis flush_before_abort cpu_binding)
  dmutex_unit_test(test_${name} SOURCES test_${name}.c LIBRARIES dmutex_bench_logic dmutex)
endforeach()

foreach(name faulty_calls flawed_data flawed_modes late_rank)
  add_library(${name} MODULE ${name}.c)
  target_link_libraries(${name} PRIVATE dmutex ${CMAKE_DL_LIBS})
endforeach()

dmutex_find(SDE sde_lib.h sde)
if(PAPI_FOUND AND SDE_FOUND)
  add_library(software_events MODULE software_events.c)
  target_link_libraries(software_events PRIVATE dependency::SDE)
endif()
