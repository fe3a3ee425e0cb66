# Each workload once. The driver and the simulator run them through host.h.
add_library(dmutex_workload STATIC diagnosis.c guarded_bank.c mode_pass.c one_lock.c partner.c
                                   resources.c tally.c turns.c worker.c)
target_link_libraries(dmutex_workload PUBLIC dmutex_measure)
