# A library, so that the tests can link the same checker with flawed algorithms.
add_library(dmutex_check STATIC
            buffer.c cohort_model.c combinations.c counterexample.c detector_model.c exhaustive.c
            host.c models.c options.c order.c protocol_model.c random.c scenario.c story.c
            string_set.c world.c)
target_link_libraries(dmutex_check PUBLIC dmutex_measure)

add_executable(dmutex-check main.c)
target_link_libraries(dmutex-check PRIVATE dmutex_check)
install(TARGETS dmutex-check)
