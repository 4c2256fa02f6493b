#version 450

#include "terrain_flags.glsl"
#include "lodvk_terrain_vert.glsl"

layout(location = 0) out vec3 relative;
layout(location = 1) out vec3 normal;
layout(location = 2) flat out float level;

void main() {
    LodvkGroundVertex vertex = lodvk_ground_vertex();
    gl_Position = vertex.clip;
    if (NEEDS_POSITION) {
        relative = vertex.relative;
    }
    if (VERTEX_LIT) {
        ivec2 at = lodvk_own_sample(), step = ivec2(1 << lodvk_own_level(), 0);
        vec3 south = lodvk_point(lodvk_on_map(at + step.yx)) - lodvk_point(lodvk_on_map(at - step.yx));
        vec3 east = lodvk_point(lodvk_on_map(at + step)) - lodvk_point(lodvk_on_map(at - step));
        normal = normalize(cross(normalize(south), normalize(east)));
    }
    if (TINTED) {
        level = float(lodvk_own_level());
    }
}
