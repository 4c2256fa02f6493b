#version 450

// Hands the combined colour and depth to the host's images, which need not allow storage.

#include "composite.glsl"
#include "fragment.glsl"
#include "srgb.glsl"
#include "variant.glsl"
#include "depth.glsl"

layout(set = 0, binding = 0) uniform usampler2D source;

layout(location = 0) out vec4 out_color;

void main() {
    uvec2 texel = texelFetch(source, ivec2(gl_FragCoord.xy) - picture.origin_px, 0).xy;
    if (texel.y == 0u || SHOW_BUFFER && is_ghost(texel)) {
        discard;
    }
    vec3 color = unpackUnorm4x8(SHOW_IDS ? scramble(id_of(texel)) | 0x303030u : texel.x).rgb;
    out_color = vec4(ENCODE_SRGB ? color : srgb_to_linear(color), 1.0);
    gl_FragDepth = stored_depth(SHOW_BUFFER ? 1.0 : uintBitsToFloat(texel.y));
}
