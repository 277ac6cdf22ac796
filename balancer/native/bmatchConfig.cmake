# find_package(bmatch CONFIG) gives bmatch::bmatch, and bmatch::fortran if Fortran is enabled.

if(NOT TARGET bmatch::bmatch)
  add_library(bmatch::bmatch STATIC IMPORTED)
  set_target_properties(bmatch::bmatch PROPERTIES
    IMPORTED_LOCATION "${CMAKE_CURRENT_LIST_DIR}/libbmatch.a"
    INTERFACE_INCLUDE_DIRECTORIES "${CMAKE_CURRENT_LIST_DIR}"
    INTERFACE_LINK_LIBRARIES m)
endif()

# A compiled Fortran module suits one compiler only, so the user's project compiles the source.
if(CMAKE_Fortran_COMPILER_LOADED AND NOT TARGET bmatch::fortran)
  add_library(bmatch_fortran STATIC EXCLUDE_FROM_ALL "${CMAKE_CURRENT_LIST_DIR}/bmatch.f90")
  set_target_properties(bmatch_fortran PROPERTIES
    Fortran_MODULE_DIRECTORY "${CMAKE_CURRENT_BINARY_DIR}/bmatch_modules"
    POSITION_INDEPENDENT_CODE ON)
  target_include_directories(bmatch_fortran PUBLIC "${CMAKE_CURRENT_BINARY_DIR}/bmatch_modules")
  target_link_libraries(bmatch_fortran PUBLIC bmatch::bmatch)
  add_library(bmatch::fortran ALIAS bmatch_fortran)
endif()
