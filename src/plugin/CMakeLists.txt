# The headers that a plug-in sees: these, and all that they include. They are copied below
# include/dmutex, and include each other there.
set(helpers election placement quorum registers tree)
set(headers plugin/dmutex/memory_lock.h plugin/dmutex/protocol.h)
foreach(name ${helpers} mcs_tail rank_queue timestamp)
  list(APPEND headers algos/support/${name}.h)
endforeach()

set(copies ${PROJECT_BINARY_DIR}/include/dmutex)
set(copied plugin/interface.h)
set(interface_hash "")
while(headers)
  list(POP_FRONT headers header)
  list(APPEND copied ${header})
  set(original ${PROJECT_SOURCE_DIR}/${header})
  if(NOT header MATCHES ^algos/)
    set(original ${PROJECT_SOURCE_DIR}/src/${header})
  endif()
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${original})
  file(READ ${original} text)
  string(SHA256 interface_hash "${interface_hash}${text}")
  string(REGEX MATCHALL "#include \"[^\"]*" included "${text}")
  list(TRANSFORM included REPLACE "#include \"" "")
  list(APPEND headers ${included})
  list(REMOVE_ITEM headers ${copied})
  string(REGEX REPLACE "#include \"([^\"]*)\"" "#include <dmutex/\\1>" text "${text}")
  string(REPLACE plugin/dmutex/ "" copy ${header})
  file(GENERATE OUTPUT ${copies}/${copy} CONTENT "${text}")
endwhile()
string(SUBSTRING ${interface_hash} 0 8 interface_hash)
configure_file(interface.h.in ${copies}/plugin/interface.h @ONLY)
configure_file(interface.h.in plugin/interface.h @ONLY)
install(DIRECTORY ${copies} TYPE INCLUDE)

# What those headers declare beyond the calls of calls.h. A plug-in links its own copy.
list(TRANSFORM helpers REPLACE ".+" "${PROJECT_SOURCE_DIR}/algos/support/\\0.c")
add_library(dmutex_support STATIC ${helpers} ../common/params.c ../common/text.c)
add_library(dmutex::plugin ALIAS dmutex_support)
set_target_properties(dmutex_support PROPERTIES
                      OUTPUT_NAME dmutex-plugin EXPORT_NAME plugin C_VISIBILITY_PRESET hidden
                      ARCHIVE_OUTPUT_DIRECTORY ${CMAKE_LIBRARY_OUTPUT_DIRECTORY})
target_link_libraries(dmutex_support INTERFACE m)
target_include_directories(dmutex_support INTERFACE $<BUILD_INTERFACE:${PROJECT_BINARY_DIR}/include>
                                                    $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
install(TARGETS dmutex_support EXPORT dmutex)

include_directories(${CMAKE_CURRENT_BINARY_DIR})

# The library has its own copy of the engine, and links only this. Only the commands compile.
add_library(dmutex_loader STATIC descriptor.c file_hash.c loader.c)
target_link_libraries(dmutex_loader PUBLIC dmutex_algos Threads::Threads ${CMAKE_DL_LIBS})

add_library(dmutex_plugin STATIC cache.c compiler.c)
add_dependencies(dmutex_plugin dmutex_support)
target_link_libraries(dmutex_plugin PUBLIC dmutex_loader dmutex_engine)
file(RELATIVE_PATH bin_to_include ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
target_compile_definitions(dmutex_plugin PRIVATE INSTALLED_HEADERS="${bin_to_include}"
                           INSTALLED_LIBRARIES="${bin_to_lib}" SUPPORT_LIBRARY="libdmutex-plugin.a")
