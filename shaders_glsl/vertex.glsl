// A vertex of a mesh that is shaded. Every such vertex shader calls `place_vertex`.

#include "placement.glsl"

layout(location = 0) out vec3 normal;
layout(location = 1) out vec3 relative;
layout(location = 2) out vec2 uv;
layout(location = 3) out vec4 color;
layout(location = 4) out vec3 to_viewer;
layout(location = 10) flat out vec2 view;
layout(location = 11) flat out mat3 normal_from_model;
layout(location = 14) out vec2 second_uv;
layout(location = 15) flat out float scale;

// Returns its position in the model, as it is posed.
vec3 place_vertex() {
    Placed placed = place(IMPOSTOR_ADVANCE);
    gl_Position = scene.clip_from_relative * vec4(placed.relative, 1.0);
    to_viewer = scene.viewer.xyz - placed.relative * scene.viewer.w;

    if (BILLBOARD) {
        view = placed.view;
        normal_from_model = transpose(model_from_world());
    }
    if (SMOOTH) {
        normal = lodvk_world_normal(placed.normal, in_row_x, in_row_y, in_row_z);
    }
    if (NEEDS_POSITION) {
        relative = placed.relative;
    }
    if (SHADOWED) {
        scale = instance_scale();
    }
    if (NEEDS_UV) {
        uv = in_uv;
    }
    if (SECOND_UVS) {
        second_uv = in_second_uv;
    }
    if (COLORS) {
        color = lodvk_color(in_color);
    }
    return placed.in_model;
}
