foreach(topic costs scale structures)
  dmutex_unit_test(test_algos_${topic} SOURCES test_${topic}.c LIBRARIES dmutex_check)
endforeach()
dmutex_unit_test(test_common_parsers SOURCES test_parsers.c LIBRARIES dmutex_common)
