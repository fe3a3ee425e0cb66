foreach(name notes plan statistics timeline)
  dmutex_unit_test(test_${name} SOURCES test_${name}.c LIBRARIES dmutex_workload)
endforeach()
