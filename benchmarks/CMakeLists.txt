add_executable(dmutex-overhead overhead.c)
target_link_libraries(dmutex-overhead PRIVATE dmutex)
