# A library, so that the tests can link the same checker with flawed algorithms.
add_library(dmutex_check STATIC
            buffer.c calls.c claims.c counterexample.c crashes.c engines.c exhaustive.c memory.c
            migration.c offers.c options.c outcome.c plan.c posting.c random.c recording.c
            step_guard.c steps.c story.c story_text.c string_set.c subject.c thorough.c users.c
            views.c world.c
            properties/entry.c properties/fencing.c properties/invariant.c properties/order.c
            properties/passes.c properties/promises.c properties/record.c properties/tries.c
            properties/victim.c
            costs/timed_run.c costs/trials.c
            scenario/expectation.c scenario/moves.c scenario/player.c scenario/scenario.c
            scenario/stage.c scenario/statement.c scenario/tally.c scenario/transcript.c)
target_link_libraries(dmutex_check PUBLIC dmutex_measure)

add_executable(dmutex-check main.c)
target_link_libraries(dmutex-check PRIVATE dmutex_check)
install(TARGETS dmutex-check)
