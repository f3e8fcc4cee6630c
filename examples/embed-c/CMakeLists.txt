cmake_minimum_required(VERSION 3.16)
project(can C)
find_package(optiplug REQUIRED)

add_executable(can main.c)
target_link_libraries(can optiplug::optiplug)

add_executable(can-static main.c)
target_link_libraries(can-static optiplug::static)
