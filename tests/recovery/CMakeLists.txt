# MPI programs whose ranks kill themselves. test_recovery.py launches them.
add_library(mortal STATIC mortal.c)
target_link_libraries(mortal PUBLIC lock_harness)
foreach(program endings plain_mpi refusals roles workers)
  add_executable(${program} ${program}.c)
  target_link_libraries(${program} PRIVATE mortal dmutex)
endforeach()
target_sources(roles PRIVATE fuse.c)
target_sources(endings PRIVATE fuse.c)
