#version 450
// Cuts away what casts no shadow: the gaps of a LEAF or an IMPOSTOR, and the other level's share of a transition.

#include "lodvk_mesh_frag.glsl"
#include "push_constants.glsl"

layout(location = 0) in vec2 uv;
layout(set = 1, binding = 0) uniform sampler2D leaves;

void main() {
#if defined(LEAF)
    if (texture(leaves, uv).a < push.alpha_cutoff) {
        discard;
    }
#elif defined(IMPOSTOR)
    lodvk_impostor(uv);
#endif
#ifdef NEEDS_DISCARD
    lodvk_fade();
#endif
}
