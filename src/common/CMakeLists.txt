add_library(dmutex_common STATIC params.c text.c)
target_link_libraries(dmutex_common PUBLIC m)
