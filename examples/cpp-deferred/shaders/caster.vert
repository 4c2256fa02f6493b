#version 450
// Places a mesh or an impostor in a shadow map.

#define LODVK_SHADOW_CASTER
#include "lodvk_mesh_vert.glsl"

layout(location = 0) out vec2 uv;

void main() {
    LodvkVertex vertex = lodvk_vertex();
    gl_Position = vertex.clip;
    uv = vertex.uv;
}
