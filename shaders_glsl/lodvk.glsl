// Decodes the vertices of lodvk's draw list, for an engine's own shaders. lodvk's own use it too.
//
//   stream       rate      offset   format                 holds
//   vertices     vertex    0        R32G32B32_SFLOAT       the position in the model
//                          12       R16G16_SNORM           the normal, on an unfolded octahedron
//   uvs          vertex    0        R32G32_SFLOAT          texture coordinates, with v = 0 at the top
//   colors       vertex    0        R8G8B8A8_UNORM         an sRGB colour with linear alpha
//   transforms   instance  0,16,32  R32G32B32A32_SFLOAT    the three rows of the model-to-world matrix
//
// Take each stream's stride from the draw. Its indices are one triangle strip, of 32 bits each.

#ifndef LODVK_GLSL
#define LODVK_GLSL

// The normal in the model. It is not of unit length.
vec3 lodvk_normal(vec2 unfolded) {
    float z = 1.0 - abs(unfolded.x) - abs(unfolded.y);
    float fold = max(-z, 0.0);
    return vec3(unfolded + mix(vec2(-fold), vec2(fold), lessThan(unfolded, vec2(0.0))), z);
}

// A colour in linear light.
vec4 lodvk_color(vec4 stored) {
    vec3 curve = pow((stored.rgb + 0.055) / 1.055, vec3(2.4));
    return vec4(mix(curve, stored.rgb / 12.92, lessThan(stored.rgb, vec3(0.04045))), stored.a);
}

vec3 lodvk_world_position(vec3 position, vec4 row_x, vec4 row_y, vec4 row_z) {
    return vec4(position, 1.0) * mat3x4(row_x, row_y, row_z);
}

// The unit normal in the world, under uneven and mirroring scales too.
vec3 lodvk_world_normal(vec3 normal, vec4 row_x, vec4 row_y, vec4 row_z) {
    // The inverse transpose: cofactors over the determinant.
    mat3 cofactors = mat3(cross(row_y.xyz, row_z.xyz), cross(row_z.xyz, row_x.xyz), cross(row_x.xyz, row_y.xyz));
    return normalize(normal * cofactors / dot(row_x.xyz, cofactors[0]));
}

#endif
