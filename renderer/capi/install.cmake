# Builds the C library, and installs it with its headers and its CMake and pkg-config files:
#
#   cmake -DPREFIX=/usr/local -P renderer/capi/install.cmake
#
# -DBUILT=FOLDER takes the libraries from there instead of building them, and then needs no cargo. The installed files
# may be moved together.
cmake_minimum_required(VERSION 3.21)

if(NOT PREFIX)
    message(FATAL_ERROR "Say where to install, before -P: -DPREFIX=FOLDER")
endif()
get_filename_component(root "${CMAKE_CURRENT_LIST_DIR}/../.." ABSOLUTE)
get_filename_component(PREFIX "${PREFIX}" ABSOLUTE)

file(STRINGS "${root}/Cargo.toml" VERSION REGEX "^version = \"" LIMIT_COUNT 1)
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" VERSION "${VERSION}")
if(NOT BUILT)
    execute_process(COMMAND cargo metadata --format-version 1 --no-deps
        WORKING_DIRECTORY "${root}" OUTPUT_VARIABLE workspace COMMAND_ERROR_IS_FATAL ANY)
    execute_process(COMMAND cargo build --release --locked --package lodvk-c
        WORKING_DIRECTORY "${root}" COMMAND_ERROR_IS_FATAL ANY)
    string(JSON BUILT GET "${workspace}" target_directory)
    string(APPEND BUILT /release)
endif()

file(GLOB libraries "${BUILT}/liblodvk_c.so" "${BUILT}/liblodvk_c.dylib" "${BUILT}/liblodvk_c.a"
    "${BUILT}/lodvk_c.dll" "${BUILT}/lodvk_c.dll.lib" "${BUILT}/lodvk_c.lib" "${BUILT}/liblodvk_c.dll.a")
if(NOT libraries)
    message(FATAL_ERROR "${BUILT} holds no lodvk_c library")
endif()
file(INSTALL ${libraries} DESTINATION "${PREFIX}/lib" USE_SOURCE_PERMISSIONS)
# A dylib is linked under its path in the build folder, where programs would then look for it.
if(CMAKE_HOST_APPLE AND EXISTS "${PREFIX}/lib/liblodvk_c.dylib")
    execute_process(COMMAND install_name_tool -id @rpath/liblodvk_c.dylib "${PREFIX}/lib/liblodvk_c.dylib"
        COMMAND_ERROR_IS_FATAL ANY)
endif()
file(GLOB includes "${root}/shaders_glsl/lodvk*.glsl")
file(INSTALL "${root}/renderer/include/" ${includes} DESTINATION "${PREFIX}/include")
file(INSTALL "${CMAKE_CURRENT_LIST_DIR}/package/lodvkConfig.cmake" DESTINATION "${PREFIX}/lib/cmake/lodvk")
configure_file("${CMAKE_CURRENT_LIST_DIR}/package/lodvk.pc.in" "${PREFIX}/lib/pkgconfig/lodvk.pc" @ONLY)
include(CMakePackageConfigHelpers)
write_basic_package_version_file("${PREFIX}/lib/cmake/lodvk/lodvkConfigVersion.cmake"
    VERSION "${VERSION}" COMPATIBILITY AnyNewerVersion ARCH_INDEPENDENT)
