cmake_minimum_required(VERSION 3.21)
project(deferred_engine LANGUAGES CXX)

find_package(Threads REQUIRED)
find_package(Vulkan REQUIRED)
find_package(lodvk 0.1 REQUIRED)
find_path(VMA_INCLUDE_DIR vk_mem_alloc.h REQUIRED DOC "The folder that holds VMA's vk_mem_alloc.h")

include(shaders/shaders.cmake)

add_executable(engine main.cpp checks/checks.cpp gpu/vma.cpp)
add_dependencies(engine shaders)
target_compile_features(engine PRIVATE cxx_std_17)
target_compile_definitions(engine PRIVATE SHADER_DIR="${shader_dir}")
target_include_directories(engine PRIVATE .)
target_include_directories(engine SYSTEM PRIVATE "${VMA_INCLUDE_DIR}")
target_link_libraries(engine PRIVATE lodvk::lodvk Vulkan::Vulkan Threads::Threads)
