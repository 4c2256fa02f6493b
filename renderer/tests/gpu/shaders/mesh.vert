#version 450

layout(location = 0) out vec3 normal;
layout(location = 1) out vec2 uv;
layout(location = 2) flat out uvec2 words;
layout(location = 3) out vec4 clip;
layout(location = 4) out vec4 previous_clip;
layout(location = 5) out vec2 own;

layout(location = 8) in vec2 own_attribute;

#include "lodvk_mesh_vert.glsl"

void main() {
    LodvkVertex vertex = lodvk_vertex();
    gl_Position = vertex.clip;
    normal = vertex.normal;
    uv = vertex.uv;
    words = uvec2(lodvk_instance().user_data.w, lodvk_instance().id.x);
    clip = vertex.clip;
    previous_clip = lodvk_previous_clip(vertex);
    own = own_attribute;
}
