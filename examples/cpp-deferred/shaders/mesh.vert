#version 450
// Serves every mesh, whether it is rigid or posed, steady or in transition. An IMPOSTOR has no tangents.

#include "lodvk_mesh_vert.glsl"

#define VARYING out
#include "mesh_varyings.glsl"

#ifdef IMPOSTOR
const vec3 in_tangent = vec3(0.0);
#else
layout(location = 8) in vec3 in_tangent;
#endif

void main() {
    LodvkVertex vertex = lodvk_vertex();
    gl_Position = clip = vertex.clip;
    previous_clip = lodvk_previous_clip(vertex);
    position = vertex.position;
    normal = vertex.normal;
    tangent = vertex.basis * in_tangent;
    uv = vertex.uv;

    LodvkInstance instance = lodvk_instance();
    tint = uintBitsToFloat(instance.user_data.xyz);
    id = instance.id;
}
