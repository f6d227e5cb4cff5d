cmake_minimum_required(VERSION 3.18...4.0)
project(zscreen LANGUAGES CXX)

find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)
find_package(fdpkit 0.1 CONFIG REQUIRED)

pybind11_add_module(zscreen zscreen.cpp)
target_link_libraries(zscreen PRIVATE fdpkit::fdpkit)
install(TARGETS zscreen DESTINATION .)
