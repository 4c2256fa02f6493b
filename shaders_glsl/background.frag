#version 450

#include "background.glsl"
#include "sky.glsl"
#include "srgb.glsl"
#include "variant.glsl"

layout(location = 0) in vec3 ray;

layout(location = 0) out vec4 out_color;

void main() {
    if (PLAIN) {
        out_color = background.plain_color;
        return;
    }
    // One 8-bit step of low-discrepancy noise (the R2 sequence) hides the gradient's bands.
    float noise = fract(dot(gl_FragCoord.xy, vec2(0.7548777, 0.5698403))) - 0.5;
    float height = ray.y * inversesqrt(dot(ray, ray));
    // In fog, whatever lies past the ground's edge is lost in it.
    vec3 color = sky_color(FOG ? max(height, 0.0) : height) + noise / 255.0;
    out_color = vec4(ENCODE_SRGB ? color : srgb_to_linear(color), 1.0);
}
