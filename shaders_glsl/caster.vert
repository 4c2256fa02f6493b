#version 450

// A mesh in a shadow map.

#include "placement.glsl"

layout(location = LOCATION_FADE) in vec3 in_fade;

layout(location = 0) out vec2 uv;
layout(location = 1) out float alpha;
layout(location = 2) flat out vec2 view;
layout(location = 3) flat out vec2 fade;

// At a grazing angle a caster steps back by no more than one over this times its error. Little light falls there.
const float LEAST_COSINE = 0.5;

void main() {
    // An impostor stays at its centre, so that the half of it that faces the sun is lit.
    Placed placed = place(0.0);
    // This level may lie outside the full surface by its error. It steps back along the sun's rays until it cannot, which
    // changes no outline.
    float cosine = 1.0;
    if (!BILLBOARD) {
        cosine = abs(dot(lodvk_world_normal(placed.normal, in_row_x, in_row_y, in_row_z), scene.viewer.xyz));
    }
    float step_back = material.error * instance_scale() / max(cosine, LEAST_COSINE);
    gl_Position = scene.clip_from_relative * vec4(placed.relative - scene.viewer.xyz * step_back, 1.0);

    if (TEXTURE) {
        uv = in_uv;
    }
    if (COLORS) {
        alpha = in_color.a;
    }
    if (BILLBOARD) {
        view = placed.view;
    }
    if (PARTIAL) {
        fade = in_fade.xy;
    }
}
