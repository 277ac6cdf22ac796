# The C library of the balancer, without Python. docs/embedding.md says how to use it.
cmake_minimum_required(VERSION 3.16)

file(STRINGS meson.build version REGEX "^  version: ")
string(REGEX MATCH "[0-9]+(\\.[0-9]+)*" version "${version}")
project(bmatch VERSION ${version} LANGUAGES C)

string(COMPARE EQUAL "${PROJECT_SOURCE_DIR}" "${CMAKE_SOURCE_DIR}" is_top_level)
option(BMATCH_FORTRAN "Enable Fortran, if the calling project has not" OFF)
option(BMATCH_MPI "Give bmatch::mpi, and with Fortran bmatch::mpi_fortran" OFF)
option(BMATCH_INSTALL "Install the library" ${is_top_level})
if(BMATCH_FORTRAN)
  enable_language(Fortran)
endif()

include(GNUInstallDirs)
set(native "${PROJECT_SOURCE_DIR}/balancer/native")
# The C file that is named after a folder includes that folder's sources.
file(GLOB sources CONFIGURE_DEPENDS "${native}/*.c")
file(GLOB mpi_sources "${native}/mpi_*.c")
list(REMOVE_ITEM sources ${mpi_sources})

# Only the public headers may be on the user's include path.
set(headers bmatch.h bmatch_mpi.h)
foreach(header ${headers})
  configure_file("${native}/${header}" "include/${header}" COPYONLY)
endforeach()

add_library(bmatch STATIC ${sources})
add_library(bmatch::bmatch ALIAS bmatch)
set_target_properties(bmatch PROPERTIES C_STANDARD 99 POSITION_INDEPENDENT_CODE ON)
target_include_directories(bmatch INTERFACE
  "$<BUILD_INTERFACE:${PROJECT_BINARY_DIR}/include>"
  "$<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>")
if(UNIX)
  target_link_libraries(bmatch PUBLIC m)
endif()
if(CMAKE_C_COMPILER_ID MATCHES "GNU|Clang|IntelLLVM")
  # Fast mathematics would drop the checks for NaN, and fused multiply-adds change the answers.
  target_compile_options(bmatch PRIVATE -fno-fast-math -ffp-contract=off -fno-math-errno
    "$<$<CONFIG:>:-O3>")
endif()

include("${native}/bmatchParts.cmake")

if(BMATCH_INSTALL)
  include(CMakePackageConfigHelpers)
  set(package "${CMAKE_INSTALL_LIBDIR}/cmake/bmatch")
  file(GLOB part_sources "${native}/*.f90")
  list(TRANSFORM headers PREPEND "${native}/")
  write_basic_package_version_file(bmatchConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
  file(WRITE "${PROJECT_BINARY_DIR}/package/bmatchConfig.cmake" [[
include("${CMAKE_CURRENT_LIST_DIR}/bmatchTargets.cmake")
include("${CMAKE_CURRENT_LIST_DIR}/bmatchParts.cmake")
]])
  install(TARGETS bmatch EXPORT bmatchTargets)
  install(EXPORT bmatchTargets NAMESPACE bmatch:: DESTINATION "${package}")
  install(FILES ${headers} TYPE INCLUDE)
  install(FILES "${PROJECT_BINARY_DIR}/package/bmatchConfig.cmake"
    "${PROJECT_BINARY_DIR}/bmatchConfigVersion.cmake" "${native}/bmatchParts.cmake"
    ${part_sources} ${mpi_sources} ${headers} DESTINATION "${package}")
  install(DIRECTORY "${native}/mpi" DESTINATION "${package}" FILES_MATCHING PATTERN "*.[ch]")

  # For programs that are built without CMake, by the same compilers.
  foreach(part bmatch_fortran bmatch_mpi bmatch_mpi_fortran)
    if(TARGET ${part})
      set_target_properties(${part} PROPERTIES EXCLUDE_FROM_ALL OFF)
      install(TARGETS ${part})
    endif()
  endforeach()
  if(TARGET bmatch_fortran)
    install(DIRECTORY "${PROJECT_BINARY_DIR}/bmatch_modules/" TYPE INCLUDE)
  endif()
endif()
