// A model's vertex, placed by its instance. Every vertex shader of a mesh calls `place_vertex`.

#include "scene.glsl"
#include "srgb.glsl"
#include "variant.glsl"

layout(location = LOCATION_POSITION) in vec3 in_position;
layout(location = LOCATION_NORMAL) in vec2 in_normal;
layout(location = LOCATION_UV) in vec2 in_uv;
layout(location = LOCATION_COLOR) in vec4 in_color;
layout(location = LOCATION_TRANSFORM) in vec4 in_row_x;
layout(location = LOCATION_TRANSFORM + 1) in vec4 in_row_y;
layout(location = LOCATION_TRANSFORM + 2) in vec4 in_row_z;

layout(location = 0) out vec3 normal;
layout(location = 1) out vec3 relative;
layout(location = 2) out vec2 uv;
layout(location = 3) out vec4 color;
layout(location = 4) out vec3 to_viewer;

vec3 from_octahedron(vec2 unfolded) {
    float z = 1.0 - abs(unfolded.x) - abs(unfolded.y);
    float fold = max(-z, 0.0);
    return vec3(unfolded + mix(vec2(-fold), vec2(fold), lessThan(unfolded, vec2(0.0))), z);
}

void place_vertex() {
    vec3 x = in_row_x.xyz, y = in_row_y.xyz, z = in_row_z.xyz;
    // The eye is subtracted first, so that an instance far from the origin keeps its precision.
    vec3 position = in_position * mat3(x, y, z) + (vec3(in_row_x.w, in_row_y.w, in_row_z.w) - scene.eye);
    gl_Position = scene.clip_from_relative * vec4(position, 1.0);
    to_viewer = scene.viewer.xyz - position * scene.viewer.w;

    if (SMOOTH) {
        // The inverse transpose: cofactors over the determinant.
        mat3 cofactors = mat3(cross(y, z), cross(z, x), cross(x, y));
        normal = normalize(from_octahedron(in_normal) * cofactors / dot(x, cofactors[0]));
    }
    if (FLAT_OR_FOG) {
        relative = position;
    }
    if (TEXTURE) {
        uv = in_uv;
    }
    if (COLORS) {
        color = vec4(srgb_to_linear(in_color.rgb), in_color.a);
    }
}
