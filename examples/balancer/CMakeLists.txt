# cmake -S . -B build -Dbmatch_DIR="$(bmatch info --cmake-dir)" && cmake --build build
cmake_minimum_required(VERSION 3.16)
project(balance CXX)

include(CheckLanguage)
check_language(Fortran)
if(CMAKE_Fortran_COMPILER)
  enable_language(Fortran)
endif()

find_package(bmatch CONFIG REQUIRED)

add_executable(balance_cpp balance.cpp)
target_compile_features(balance_cpp PRIVATE cxx_std_11)
target_link_libraries(balance_cpp PRIVATE bmatch::bmatch)

if(TARGET bmatch::fortran)
  add_executable(balance_fortran balance.f90)
  target_link_libraries(balance_fortran PRIVATE bmatch::fortran)
endif()
