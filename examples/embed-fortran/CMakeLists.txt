cmake_minimum_required(VERSION 3.16)
project(can Fortran)
find_package(optiplug REQUIRED)

add_executable(can main.f90)
target_link_libraries(can optiplug::fortran)
