# A new algorithm needs no line here.
file(GLOB sources CONFIGURE_DEPENDS *.c support/*.c)
add_library(dmutex_algos STATIC ${sources})
target_link_libraries(dmutex_algos PUBLIC dmutex_common)
