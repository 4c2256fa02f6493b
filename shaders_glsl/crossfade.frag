#version 450

// The baselines that draw both levels in every frame: a screen door, and blending (Giegl and Wimmer 2007).

#include "surface.glsl"

layout(location = 5) flat in vec2 fade;

layout(location = 0) out vec4 out_color;

void main() {
    float phase = fade.x;
    bool is_incoming = fade.y != 0.0;
    out_color = shade_surface();
    out_color.a *= BLENDED ? 2.0 * (is_incoming ? phase : 1.0 - phase) : 1.0;
    if (!BLENDED) {
        // Low-discrepancy noise (the R2 sequence) gives each pixel to exactly one of the two levels.
        float threshold = fract(dot(gl_FragCoord.xy, vec2(0.7548777, 0.5698403)));
        if ((threshold < phase) != is_incoming) {
            discard;
        }
    }
}
