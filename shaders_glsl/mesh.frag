#version 450

// A mesh in the picture. In transition it is one of two levels that are dithered, or blended (Giegl and Wimmer 2007).

#include "surface.glsl"

layout(location = 0) out vec4 out_color;

void main() {
    out_color = shade_surface();
    if (BLENDED) {
        out_color.a *= 2.0 * (lodvk_is_incoming() ? lodvk_phase() : 1.0 - lodvk_phase());
    } else if (lodvk_fade_mask(lodvk_noise().x) == 0) {
        discard;
    }
}
