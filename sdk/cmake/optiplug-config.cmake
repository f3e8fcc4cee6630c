# find_package(optiplug) gives:
#   optiplug::optiplug   the shared library, for a C or C++ program with its own main
#   optiplug::static     the same, linked statically
#   optiplug::fortran    the module optiplug_embed and the shared library, once Fortran is enabled
#   optiplug::sdk        the headers alone
#   optiplug::command    the command
#   optiplug_add_plugin(NAME SOURCE...)   builds libNAME.so from C, C++ or Fortran sources

get_filename_component(optiplug_PREFIX "${CMAKE_CURRENT_LIST_DIR}/../../.." ABSOLUTE)

if(NOT TARGET optiplug::sdk)
  add_library(optiplug::sdk INTERFACE IMPORTED)
  set_target_properties(optiplug::sdk PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${optiplug_PREFIX}/include")

  add_library(optiplug::optiplug SHARED IMPORTED)
  set_target_properties(optiplug::optiplug PROPERTIES
    IMPORTED_LOCATION "${optiplug_PREFIX}/lib/liboptiplug.so.0"
    IMPORTED_SONAME liboptiplug.so.0
    INTERFACE_LINK_LIBRARIES optiplug::sdk)

  add_library(optiplug::static STATIC IMPORTED)
  set_target_properties(optiplug::static PROPERTIES
    IMPORTED_LOCATION "${optiplug_PREFIX}/lib/liboptiplug.a"
    INTERFACE_LINK_OPTIONS LINKER:--gc-sections
    INTERFACE_LINK_LIBRARIES "optiplug::sdk;pthread;dl;m")

  add_executable(optiplug::command IMPORTED)
  set_target_properties(optiplug::command PROPERTIES IMPORTED_LOCATION "${optiplug_PREFIX}/bin/optiplug")
endif()

# A compiled module suits one compiler only, so each project compiles its own.
if(CMAKE_Fortran_COMPILER_LOADED AND NOT TARGET optiplug_fortran)
  set(optiplug_MODULES "${CMAKE_CURRENT_BINARY_DIR}/optiplug-modules")
  add_library(optiplug_fortran STATIC EXCLUDE_FROM_ALL "${optiplug_PREFIX}/include/optiplug_embed.f90")
  set_target_properties(optiplug_fortran PROPERTIES
    Fortran_MODULE_DIRECTORY "${optiplug_MODULES}"
    POSITION_INDEPENDENT_CODE ON)
  target_include_directories(optiplug_fortran INTERFACE "${optiplug_MODULES}")
  target_link_libraries(optiplug_fortran PUBLIC optiplug::optiplug)
  add_library(optiplug::fortran ALIAS optiplug_fortran)
endif()

function(optiplug_add_plugin name)
  add_library(${name} MODULE ${ARGN})
  target_link_libraries(${name} PRIVATE optiplug::sdk m)
  target_link_options(${name} PRIVATE LINKER:--no-undefined)
  if("${ARGN};" MATCHES "\\.(cpp|cc|cxx|C);")
    target_compile_features(${name} PRIVATE cxx_std_17)
  endif()
  if("${ARGN};" MATCHES "\\.([fF](90|95|03|08)?|for);")
    get_target_property(headers optiplug::sdk INTERFACE_INCLUDE_DIRECTORIES)
    target_sources(${name} PRIVATE "${headers}/optiplug.f90")
    set_target_properties(${name} PROPERTIES Fortran_MODULE_DIRECTORY "${CMAKE_CURRENT_BINARY_DIR}/${name}-modules")
  endif()
endfunction()
