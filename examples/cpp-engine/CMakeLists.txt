cmake_minimum_required(VERSION 3.21)
project(engine LANGUAGES CXX)

find_package(Vulkan REQUIRED)
find_package(lodvk 0.1 REQUIRED)

# glslc writes each shader as an array's initialiser.
foreach(shader wall.vert wall.frag depth.vert)
    set(source "${CMAKE_CURRENT_SOURCE_DIR}/../shaders/${shader}")
    add_custom_command(OUTPUT ${shader}.inc DEPENDS "${source}"
        COMMAND Vulkan::glslc -mfmt=c -I "${lodvk_GLSL_DIR}" "${source}" -o ${shader}.inc)
    list(APPEND shaders ${shader}.inc)
endforeach()

set(LODVK_TARGET lodvk::lodvk CACHE STRING "lodvk::lodvk or lodvk::static")
add_executable(engine main.cpp ${shaders})
target_compile_features(engine PRIVATE cxx_std_17)
target_include_directories(engine PRIVATE "${CMAKE_CURRENT_BINARY_DIR}")
target_link_libraries(engine PRIVATE ${LODVK_TARGET} Vulkan::Vulkan)
