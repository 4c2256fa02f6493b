# Compiles every variant of the shaders. render/draw_pipelines.hpp loads them by these names.

set(shader_dir "${CMAKE_CURRENT_BINARY_DIR}/spirv")
file(MAKE_DIRECTORY "${shader_dir}")
file(GLOB shader_includes "${CMAKE_CURRENT_LIST_DIR}/*.glsl" "${lodvk_GLSL_DIR}/*.glsl")

# shader(NAME SOURCE WORD...) writes NAME.spv, and defines each word in capitals. The engine's own descriptor sets are
# 0 and 1, so lodvk's is 2.
macro(shader name source)
    string(TOUPPER "${ARGN}" defines)
    list(TRANSFORM defines PREPEND -D)
    add_custom_command(OUTPUT "${shader_dir}/${name}.spv" COMMENT ""
        DEPENDS "${CMAKE_CURRENT_LIST_DIR}/${source}" ${shader_includes}
        COMMAND Vulkan::glslc -Werror -I "${lodvk_GLSL_DIR}" -DLODVK_SET=2 ${defines}
            "${CMAKE_CURRENT_LIST_DIR}/${source}" -o "${shader_dir}/${name}.spv")
    list(APPEND spirv "${shader_dir}/${name}.spv")
endmacro()

foreach(source mesh.vert caster.vert ground.vert sprite.vert screen.vert sky.frag lighting.frag taa.frag display.frag)
    shader(${source} ${source})
endforeach()
shader(impostor.vert mesh.vert impostor)

foreach(surface solid leaf impostor)
    shader(shadow-${surface}.frag caster.frag ${surface})
    shader(shadow-${surface}-discard.frag caster.frag ${surface} needs_discard)
    shader(lod_buffer-${surface}.frag mesh.frag ${surface} forward lod_buffer)
endforeach()
foreach(pass gbuffer forward)
    foreach(surface solid leaf impostor)
        shader(${pass}-${surface}.frag mesh.frag ${pass} ${surface})
        shader(${pass}-${surface}-discard.frag mesh.frag ${pass} ${surface} needs_discard)
    endforeach()
    shader(${pass}-ground.frag ground.frag ${pass})
    shader(${pass}-ground-discard.frag ground.frag ${pass} needs_discard)
    shader(${pass}-sprite.frag sprite.frag ${pass})
    shader(${pass}_keyframe-ground.frag keyframe.frag ${pass})
endforeach()

add_custom_target(shaders DEPENDS ${spirv})
