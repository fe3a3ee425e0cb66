add_library(dmutex_profile_common OBJECT folder.c settings.c)

add_library(dmutex_profile SHARED $<TARGET_OBJECTS:dmutex_profile_common>
  call_times.c caller.c claims.c dmutex_calls.c epoch_clock.c file_calls.c hash_table.c home_made.c
  interpose.c message_calls.c objects.c one_sided_calls.c peek.c python_site.c rank_facts.c
  recorder.c replacement.c rows.c saver.c session.c site.c stalls.c symbols.c tables.c
  target_locks.c thread_level.c threads.c timed_calls.c window_calls.c)
# Its functions take words, so the linker must not hold them against mpi.h.
set_source_files_properties(timed_calls.c PROPERTIES COMPILE_OPTIONS -fno-lto)
add_library(dmutex::profile ALIAS dmutex_profile)
target_link_libraries(dmutex_profile PRIVATE dmutex dmutex_private_header dmutex_measure
                                             Threads::Threads ${CMAKE_DL_LIBS})
if(LIBDW_FOUND)
  target_compile_definitions(dmutex_profile PRIVATE HAVE_LIBDW)
  target_link_libraries(dmutex_profile PRIVATE dependency::LIBDW)
endif()
target_link_options(dmutex_profile
                    PRIVATE LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map
                            LINKER:-z,nodelete
                    INTERFACE LINKER:--no-as-needed)
include(CheckIPOSupported)
check_ipo_supported(RESULT can_optimise_at_link)
list(REMOVE_ITEM CMAKE_C_COMPILE_OPTIONS_IPO -fno-fat-lto-objects) # clang-tidy rejects it
set_target_properties(dmutex_profile PROPERTIES OUTPUT_NAME dmutex-profile EXPORT_NAME profile
                      INTERPROCEDURAL_OPTIMIZATION_RELEASE ${can_optimise_at_link}
                      LINK_DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/exports.map)

add_executable(dmutex-profile main.c $<TARGET_OBJECTS:dmutex_profile_common>)
target_link_libraries(dmutex-profile PRIVATE dmutex_measure)
add_dependencies(dmutex-profile dmutex_profile)

add_compile_definitions(LIBRARY_NAME="libdmutex-profile.so" INSTALLED_LIBRARIES="${bin_to_lib}")
install(TARGETS dmutex-profile)
install(TARGETS dmutex_profile EXPORT dmutex)
