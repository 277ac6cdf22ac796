# cmake -S . -B build && cmake --build build
#
# That builds bmatch from this repository. -DBMATCH_FROM=fetch does so through FetchContent.
# -DCMAKE_PREFIX_PATH=PREFIX or -Dbmatch_DIR="$(bmatch info --cmake-dir)" uses an installed one.
# -DBMATCH_MPI=ON adds the examples with MPI.
cmake_minimum_required(VERSION 3.16)
project(balance C CXX)

include(CheckLanguage)
check_language(Fortran)
if(CMAKE_Fortran_COMPILER)
  enable_language(Fortran)
endif()

get_filename_component(repository ../.. ABSOLUTE)
if(bmatch_DIR OR CMAKE_PREFIX_PATH)
  find_package(bmatch CONFIG REQUIRED)
elseif(BMATCH_FROM STREQUAL "fetch")
  include(FetchContent)
  # A project of your own gives GIT_REPOSITORY and GIT_TAG instead.
  FetchContent_Declare(bmatch SOURCE_DIR "${repository}")
  FetchContent_MakeAvailable(bmatch)
else()
  add_subdirectory("${repository}" bmatch)
endif()

add_executable(balance_c balance.c)
target_link_libraries(balance_c PRIVATE bmatch::bmatch)

add_executable(mesh_c mesh.c)
target_link_libraries(mesh_c PRIVATE bmatch::bmatch)

add_executable(balance_cpp balance.cpp)
target_compile_features(balance_cpp PRIVATE cxx_std_11)
target_link_libraries(balance_cpp PRIVATE bmatch::bmatch)

if(TARGET bmatch::fortran)
  add_executable(balance_fortran balance.f90)
  target_link_libraries(balance_fortran PRIVATE bmatch::fortran)
endif()

if(TARGET bmatch::mpi)
  add_executable(on_ranks_c on_ranks.c)
  target_link_libraries(on_ranks_c PRIVATE bmatch::mpi)

  add_executable(particles particles/simulation.c particles/balancing.c)
  target_link_libraries(particles PRIVATE bmatch::mpi)
endif()

if(TARGET bmatch::mpi_fortran)
  find_package(MPI COMPONENTS Fortran)
  if(MPI_Fortran_FOUND)
    add_executable(on_ranks_fortran on_ranks.f90)
    target_link_libraries(on_ranks_fortran PRIVATE bmatch::mpi_fortran MPI::MPI_Fortran)
  endif()
endif()
