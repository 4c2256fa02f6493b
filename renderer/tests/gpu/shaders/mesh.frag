#version 450

#include "look.glsl"
#include "lodvk_mesh_frag.glsl"
#ifdef LOD_BUFFER
#include "lodvk_lod_buffer.glsl"
#endif

layout(location = 0) in vec3 normal;
layout(location = 1) in vec2 uv;
layout(location = 2) flat in uvec2 words;
layout(location = 3) in vec4 clip;
layout(location = 4) in vec4 previous_clip;
layout(location = 5) in vec2 own;

#ifdef DEPTH_ONLY
vec4 color;
#else
layout(location = 0) out vec4 color;
#endif

void main() {
#ifdef IMPOSTOR
    LodvkImpostor impostor = lodvk_impostor(uv);
    color = lit(impostor.color, impostor.normal);
#else
    color = lit(base_color.rgb, normal);
#endif
    color = show == USER_DATA || show == ID ? unpackUnorm4x8(words[show - USER_DATA]) : color;
    color = show == MOTION ? shown_motion(lodvk_motion(clip, previous_clip)) : color;
    color = show == ATTRIBUTE ? vec4(own, 0.0, 1.0) : color;
#ifdef DISCARD
    lodvk_fade();
#endif
#ifdef LOD_BUFFER
    lodvk_write_lod_buffer();
#endif
}
