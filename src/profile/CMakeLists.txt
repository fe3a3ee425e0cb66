add_library(dmutex_profile_common OBJECT folder.c launch.c settings.c)

add_library(dmutex_profile SHARED $<TARGET_OBJECTS:dmutex_profile_common>
  caller.c dmutex_calls.c epoch_clock.c frames.c gather.c hash_table.c interpose.c mpi_calls.c
  objects.c process.c python_site.c reader_counts.c recorder.c replacement.c rows.c saver.c
  session.c site.c symbols.c tables.c target_locks.c)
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

add_executable(dmutex-profile main.c program.c $<TARGET_OBJECTS:dmutex_profile_common>)
target_link_libraries(dmutex-profile PRIVATE dmutex_measure)
add_dependencies(dmutex-profile dmutex_profile)

add_compile_definitions(LIBRARY_NAME="libdmutex-profile.so" INSTALLED_LIBRARIES="${bin_to_lib}")
install(TARGETS dmutex-profile)
install(TARGETS dmutex_profile EXPORT dmutex)
