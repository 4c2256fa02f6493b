#version 450

#include "vertex.glsl"

layout(location = LOCATION_FADE) in vec3 in_fade;
layout(location = LOCATION_ID) in uint in_id;
layout(location = LOCATION_PREVIOUS) in mat4 in_previous;

layout(location = 5) flat out vec2 fade;
layout(location = 6) flat out uint id;
layout(location = 7) out vec3 in_grains;
layout(location = 8) out vec2 pattern_uv;
layout(location = 9) out vec4 previous;

void main() {
    vec3 position = place_vertex();
    fade = in_fade.xy;
    id = in_id;
    // Patterns go by the position in the model before any pose, so that they move with the surface.
    vec3 offset = (POSED ? in_position : position) - material.sphere.xyz;
    if (PARTIAL) {
        // The shift keeps faces that lie on round coordinates off the borders between grains.
        in_grains = offset * in_fade.z + 0.37;
        previous = in_previous * vec4(position, 1.0);
    }
    if (SHAPED) {
        // The paper's (x + z, y + z), scaled so that the whole sphere fits the texture.
        pattern_uv = 0.5 + (offset.xy + 0.5 * offset.z) * vec2(0.447, -0.447) / material.sphere.w;
    }
}
