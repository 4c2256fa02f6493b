# find_package(lodvk) gives lodvk::lodvk, the shared library, lodvk::static, and lodvk_GLSL_DIR, which holds the
# GLSL includes. Both targets bring Vulkan's headers if there are any, and neither links its loader.
include(CMakeFindDependencyMacro)
find_dependency(Threads)
get_filename_component(_lodvk_prefix "${CMAKE_CURRENT_LIST_DIR}/../../.." ABSOLUTE)
set(lodvk_GLSL_DIR "${_lodvk_prefix}/include")

if(NOT TARGET lodvk::lodvk)
    find_path(lodvk_VULKAN_INCLUDE_DIR vulkan/vulkan_core.h HINTS "$ENV{VULKAN_SDK}/include")
    set(_lodvk_includes "${_lodvk_prefix}/include")
    if(lodvk_VULKAN_INCLUDE_DIR)
        list(APPEND _lodvk_includes "${lodvk_VULKAN_INCLUDE_DIR}")
    endif()

    add_library(lodvk::lodvk SHARED IMPORTED)
    set_target_properties(lodvk::lodvk PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${_lodvk_includes}")
    if(WIN32)
        # Cargo gives a DLL no prefix, even for MinGW.
        set_target_properties(lodvk::lodvk PROPERTIES
            IMPORTED_LOCATION "${_lodvk_prefix}/lib/lodvk_c.dll"
            IMPORTED_IMPLIB "${_lodvk_prefix}/lib/${CMAKE_STATIC_LIBRARY_PREFIX}lodvk_c.dll${CMAKE_STATIC_LIBRARY_SUFFIX}")
    elseif(APPLE)
        set_target_properties(lodvk::lodvk PROPERTIES
            IMPORTED_LOCATION "${_lodvk_prefix}/lib/liblodvk_c.dylib"
            IMPORTED_SONAME "@rpath/liblodvk_c.dylib")
    else()
        set_target_properties(lodvk::lodvk PROPERTIES
            IMPORTED_LOCATION "${_lodvk_prefix}/lib/liblodvk_c.so"
            IMPORTED_NO_SONAME TRUE)
    endif()

    add_library(lodvk::static STATIC IMPORTED)
    set_target_properties(lodvk::static PROPERTIES
        IMPORTED_LOCATION "${_lodvk_prefix}/lib/${CMAKE_STATIC_LIBRARY_PREFIX}lodvk_c${CMAKE_STATIC_LIBRARY_SUFFIX}"
        INTERFACE_INCLUDE_DIRECTORIES "${_lodvk_includes}"
        INTERFACE_LINK_LIBRARIES "Threads::Threads;${CMAKE_DL_LIBS};$<IF:$<PLATFORM_ID:Windows>,ntdll;userenv;ws2_32,m>")
endif()
