add_executable(dmutex-overhead overhead.c)
target_link_libraries(dmutex-overhead PRIVATE dmutex)

add_executable(dmutex-bare-lock bare_lock.c)
target_link_libraries(dmutex-bare-lock PRIVATE dmutex_common MPI::MPI_C)

add_executable(dmutex-update update.c)
target_link_libraries(dmutex-update PRIVATE dmutex dmutex_with_armci)

add_executable(dmutex-death death.c)
target_link_libraries(dmutex-death PRIVATE dmutex)

add_executable(dmutex-profile-overhead profile_overhead.c)
target_link_libraries(dmutex-profile-overhead PRIVATE dmutex ${CMAKE_DL_LIBS})

add_executable(dmutex-reads reads.c)
target_link_libraries(dmutex-reads PRIVATE dmutex)

add_executable(dmutex-data data.c)
target_link_libraries(dmutex-data PRIVATE dmutex)
