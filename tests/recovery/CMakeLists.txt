# MPI programs whose ranks kill themselves. test_recovery.py launches them.
add_library(mortal STATIC mortal.c)
target_link_libraries(mortal PUBLIC lock_harness)
foreach(program any_order endings failed_receipt garbled latecomer plain_mpi refusals roles workers)
  add_executable(${program} ${program}.c)
  target_link_libraries(${program} PRIVATE mortal dmutex)
endforeach()
target_sources(roles PRIVATE fuse.c)
target_sources(endings PRIVATE fuse.c)

add_executable(no_memory no_memory.c ../lock/allocator.c)
target_link_libraries(no_memory PRIVATE mortal dmutex_plain_objects)
target_link_options(no_memory PRIVATE LINKER:--wrap=malloc,--wrap=calloc,--wrap=realloc,--wrap=free)

add_library(flawed_recovery MODULE flawed_recovery.c)
target_link_libraries(flawed_recovery PRIVATE dmutex ${CMAKE_DL_LIBS})
add_executable(worker_pool ${PROJECT_SOURCE_DIR}/examples/worker_pool.c)
target_link_libraries(worker_pool PRIVATE dmutex)
