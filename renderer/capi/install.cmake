# Builds the C library, and installs it with its headers and its CMake and pkg-config files:
#
#   cmake -DPREFIX=/usr/local -P renderer/capi/install.cmake
#
# -DIMPORT=ON builds it with the importers. -DBUILT=FOLDER takes the libraries from there instead of building them,
# and then needs no cargo. The installed files may be moved together.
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
    if(IMPORT)
        set(features --features import)
    endif()
    execute_process(COMMAND cargo build --release --locked --package lodvk-c ${features}
        WORKING_DIRECTORY "${root}" COMMAND_ERROR_IS_FATAL ANY)
    string(JSON BUILT GET "${workspace}" target_directory)
    string(APPEND BUILT /release)
endif()
get_filename_component(BUILT "${BUILT}" ABSOLUTE)

# The files' names tell which system they are for, which need not be this one. A static library alone is taken to be
# for this one, unless it has MSVC's name.
if(EXISTS "${BUILT}/lodvk_c.dll.lib" OR EXISTS "${BUILT}/lodvk_c.lib")
    set(SYSTEM msvc)
elseif(EXISTS "${BUILT}/liblodvk_c.so")
    set(SYSTEM linux)
elseif(EXISTS "${BUILT}/liblodvk_c.dylib")
    set(SYSTEM macos)
elseif(EXISTS "${BUILT}/lodvk_c.dll" OR CMAKE_HOST_WIN32)
    set(SYSTEM mingw)
elseif(CMAKE_HOST_APPLE)
    set(SYSTEM macos)
else()
    set(SYSTEM linux)
endif()

# STATIC_LINKS, for CMake, and STATIC_FLAGS, for pkg-config, are what the static library needs of the system. rustc lists
# that with `--print native-static-libs`.
set(SHARED_FOLDER lib)
set(STATIC liblodvk_c.a)
set(LINK_NAME lodvk_c)
if(SYSTEM MATCHES "msvc|mingw")
    # Windows looks for a DLL in the folders of PATH.
    set(SHARED_FOLDER bin)
    set(SHARED lodvk_c.dll)
    set(IMPORT liblodvk_c.dll.a)
    if(SYSTEM STREQUAL "msvc")
        set(IMPORT lodvk_c.dll.lib)
        set(STATIC lodvk_c.lib)
        # With MSVC, -llodvk_c would be the static library.
        set(LINK_NAME lodvk_c.dll)
    endif()
    set(STATIC_LINKS ntdll userenv ws2_32 dbghelp)
    list(TRANSFORM STATIC_LINKS PREPEND -l OUTPUT_VARIABLE STATIC_FLAGS)
elseif(SYSTEM STREQUAL "macos")
    set(SHARED liblodvk_c.dylib)
    set(INSTALL_NAME @rpath/liblodvk_c.dylib)
    set(STATIC_LINKS AppKit QuartzCore Foundation CoreGraphics CoreFoundation)
    list(TRANSFORM STATIC_LINKS PREPEND "-framework ")
    list(APPEND STATIC_LINKS -lobjc -liconv)
    set(STATIC_FLAGS ${STATIC_LINKS})
else()
    set(SHARED liblodvk_c.so)
    set(STATIC_LINKS Threads::Threads dl m)
    set(STATIC_FLAGS -lpthread -ldl -lm)
endif()
list(JOIN STATIC_FLAGS " " STATIC_FLAGS)

if(NOT EXISTS "${BUILT}/${SHARED}" AND NOT EXISTS "${BUILT}/${STATIC}")
    message(FATAL_ERROR "${BUILT} holds no lodvk_c library")
endif()
foreach(path "${SHARED_FOLDER}/${SHARED}" "lib/${STATIC}" "lib/${IMPORT}")
    cmake_path(GET path FILENAME name)
    cmake_path(GET path PARENT_PATH folder)
    if(name AND EXISTS "${BUILT}/${name}")
        file(INSTALL "${BUILT}/${name}" DESTINATION "${PREFIX}/${folder}" USE_SOURCE_PERMISSIONS)
    endif()
endforeach()
# A dylib is linked under its path in the build folder, where programs would then look for it.
if(CMAKE_HOST_APPLE AND EXISTS "${BUILT}/liblodvk_c.dylib")
    execute_process(COMMAND install_name_tool -id "${INSTALL_NAME}" "${PREFIX}/lib/${SHARED}" COMMAND_ERROR_IS_FATAL ANY)
endif()
file(GLOB includes "${root}/shaders_glsl/lodvk*.glsl")
file(INSTALL "${root}/renderer/include/" ${includes} DESTINATION "${PREFIX}/include")
configure_file("${CMAKE_CURRENT_LIST_DIR}/package/lodvkConfig.cmake.in" "${PREFIX}/lib/cmake/lodvk/lodvkConfig.cmake" @ONLY)
configure_file("${CMAKE_CURRENT_LIST_DIR}/package/lodvk.pc.in" "${PREFIX}/lib/pkgconfig/lodvk.pc" @ONLY)
include(CMakePackageConfigHelpers)
write_basic_package_version_file("${PREFIX}/lib/cmake/lodvk/lodvkConfigVersion.cmake"
    VERSION "${VERSION}" COMPATIBILITY AnyNewerVersion ARCH_INDEPENDENT)
