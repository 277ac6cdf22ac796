# The parts of bmatch that suit one Fortran compiler or one MPI only, so that the user's project
# compiles them from the sources beside this file. bmatch::bmatch must exist.

function(bmatch_add_part name)
  list(TRANSFORM ARGN PREPEND "${CMAKE_CURRENT_LIST_DIR}/")
  set(modules "${CMAKE_CURRENT_BINARY_DIR}/bmatch_modules")
  file(MAKE_DIRECTORY "${modules}")
  add_library(bmatch_${name} STATIC EXCLUDE_FROM_ALL ${ARGN})
  set_target_properties(bmatch_${name} PROPERTIES
    Fortran_MODULE_DIRECTORY "${modules}"
    POSITION_INDEPENDENT_CODE ON)
  target_include_directories(bmatch_${name} PUBLIC "${modules}")
  target_link_libraries(bmatch_${name} PUBLIC bmatch::bmatch)
  add_library(bmatch::${name} ALIAS bmatch_${name})
endfunction()

if(CMAKE_Fortran_COMPILER_LOADED AND NOT TARGET bmatch::fortran)
  bmatch_add_part(fortran bmatch.f90)
endif()

list(FIND bmatch_FIND_COMPONENTS mpi bmatch_mpi_component)
if((BMATCH_MPI OR bmatch_mpi_component GREATER -1) AND NOT TARGET bmatch::mpi)
  enable_language(C)
  find_package(MPI 3 REQUIRED COMPONENTS C)
  find_package(Threads REQUIRED)
  bmatch_add_part(mpi mpi_assign.c mpi_schedule.c)
  target_compile_features(bmatch_mpi PRIVATE c_std_99)
  target_link_libraries(bmatch_mpi PUBLIC MPI::MPI_C Threads::Threads)
  if(TARGET bmatch::fortran)
    bmatch_add_part(mpi_fortran bmatch_mpi.f90)
    target_link_libraries(bmatch_mpi_fortran PUBLIC bmatch::fortran bmatch::mpi)
  endif()
endif()
