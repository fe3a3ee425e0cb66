# Each workload once. The driver and the simulator each define the functions of host.h.
add_library(dmutex_workload STATIC bank.c diagnosis.c figures.c partner.c passes.c rate.c
                                   turns.c two_locks.c verdict.c worker.c)
target_link_libraries(dmutex_workload PUBLIC dmutex_measure)
