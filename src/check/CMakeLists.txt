# A library, so that the tests can link the same checker with flawed algorithms.
add_library(dmutex_check STATIC
            buffer.c claims.c combinations.c counterexample.c engines.c exhaustive.c lock_model.c
            memory.c migration.c options.c random.c plan.c story.c story_text.c string_set.c subject.c
            crash_model.c crash_steps.c faults.c models.c properties/fencing.c
            users.c world.c properties/entry.c properties/order.c properties/passes.c
            properties/promises.c properties/sharing.c properties/tries.c properties/victim.c
            properties/withdrawal.c outcome.c recording.c replay.c
            costs/timed_run.c costs/trials.c properties/doorway.c
            properties/invariant.c step_guard.c thorough.c calls.c offers.c posting.c
            properties/record.c
            scenario/expectation.c scenario/moves.c scenario/outlook.c scenario/player.c
            scenario/scenario.c scenario/stage.c scenario/statement.c scenario/tally.c
            scenario/transcript.c)
target_link_libraries(dmutex_check PUBLIC dmutex_measure)

add_executable(dmutex-check main.c)
target_link_libraries(dmutex-check PRIVATE dmutex_check)
install(TARGETS dmutex-check)
