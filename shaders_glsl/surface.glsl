// A lit fragment of a mesh. Every fragment shader of a mesh calls `shade_surface`.

#include "scene.glsl"
#include "light.glsl"
#include "material.glsl"
#include "sky.glsl"
#include "srgb.glsl"
#include "variant.glsl"

layout(set = 1, binding = 0) uniform sampler2D base_color_texture;

layout(location = 0) in vec3 normal;
layout(location = 1) in vec3 relative;
layout(location = 2) in vec2 uv;
layout(location = 3) in vec4 color;
layout(location = 4) in vec3 to_viewer;

// The unit normal on the side that is seen.
vec3 visible_normal(vec3 to_eye) {
    if (FLAT) {
        // The steps are normalised first: for a tiny or a huge model their product would leave f32.
        vec3 plane = normalize(cross(normalize(dFdx(relative)), normalize(dFdy(relative))));
        return dot(plane, to_eye) < 0.0 ? -plane : plane;
    }
    // Opposed normals can interpolate to zero.
    return normal * ((gl_FrontFacing ? 1.0 : -1.0) * inversesqrt(dot(normal, normal) + 1e-12));
}

// The colour as the target stores it. It discards what the material's mask cuts away.
vec3 shade_surface() {
    vec3 to_eye = normalize(to_viewer);
    vec3 facing = visible_normal(to_eye);

    vec4 albedo = material.base_color;
    if (TEXTURE) {
        albedo *= texture(base_color_texture, uv);
    }
    if (COLORS) {
        albedo *= color;
    }
    if (MASK) {
        if (albedo.a < material.cutoff) {
            discard;
        }
    }
    if (PAINTED) {
        albedo.rgb = color.rgb;
    }
    if (TINTED) {
        albedo.rgb = material.base_color.rgb;
    }

    vec3 light = roll_off(MASK ? shade_leaf(albedo.rgb, facing) : shade(albedo.rgb, facing, to_eye));
    if (FOG) {
        light = mix(srgb_to_linear(HORIZON), light, exp2(-scene.fog_density * length(relative)));
    }
    return ENCODE_SRGB ? linear_to_srgb(light) : light;
}
