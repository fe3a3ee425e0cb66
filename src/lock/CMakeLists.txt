# The tests link these objects with an allocator that counts and fails.
file(GLOB room_sources CONFIGURE_DEPENDS */*.c)
add_library(dmutex_objects OBJECT ${room_sources}
  ${DMUTEX_ENGINE_SOURCES} ${PROJECT_SOURCE_DIR}/algos/support/runner.c)
target_link_libraries(dmutex_objects PUBLIC MPI::MPI_C dmutex_loader Threads::Threads rt ${CMAKE_DL_LIBS})

add_library(dmutex SHARED $<TARGET_OBJECTS:dmutex_objects>)
add_library(dmutex::dmutex ALIAS dmutex)
# Installed, it gets its MPI from dmutexConfig.cmake, in the language of the project that uses it.
target_link_libraries(dmutex PUBLIC $<BUILD_INTERFACE:MPI::MPI_C>
                             PRIVATE dmutex_loader Threads::Threads rt ${CMAKE_DL_LIBS})

# A hand-off crosses half of these files. The algorithms stay out of it: they are linked as the very
# objects that the checker runs.
include(CheckIPOSupported)
if(DMUTEX_SANITIZE) # where it would take minutes
  set(can_optimise_at_link OFF)
else()
  check_ipo_supported(RESULT can_optimise_at_link)
endif()
list(REMOVE_ITEM CMAKE_C_COMPILE_OPTIONS_IPO -fno-fat-lto-objects) # the default; clang-tidy rejects it
set_target_properties(dmutex dmutex_objects PROPERTIES
                      INTERPROCEDURAL_OPTIMIZATION_RELEASE ${can_optimise_at_link})

# The public header gets a folder of its own, so that programs see none of the others.
configure_file(dmutex.h ${PROJECT_BINARY_DIR}/include/dmutex.h COPYONLY)
target_include_directories(dmutex INTERFACE $<BUILD_INTERFACE:${PROJECT_BINARY_DIR}/include>
                                            $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
configure_file(dmutex_private.h private/dmutex_private.h COPYONLY)
add_library(dmutex_private_header INTERFACE)
target_include_directories(dmutex_private_header INTERFACE ${CMAKE_CURRENT_BINARY_DIR}/private)
# It is never unloaded, since MPI_Finalize calls into it.
target_link_options(dmutex PRIVATE LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map
                                   LINKER:-z,nodelete)
set_target_properties(dmutex PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0
                      PUBLIC_HEADER dmutex.h LINK_DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
install(TARGETS dmutex EXPORT dmutex)

# A program that wants the armci baseline links this. The library's references are weak, and
# would not pull anything from a static archive.
add_library(dmutex_with_armci INTERFACE)
if(ARMCI_FOUND)
  target_compile_definitions(dmutex_objects PRIVATE HAVE_ARMCI)
  target_include_directories(dmutex_objects SYSTEM PRIVATE ${ARMCI_INCLUDE_DIR})
  target_link_libraries(dmutex_with_armci INTERFACE dependency::ARMCI MPI::MPI_C m)
  target_link_options(dmutex_with_armci INTERFACE
                      LINKER:-u,ARMCI_Init,-u,ARMCI_Group_get_world,-u,ARMCIX_Lock_hdl)
endif()
