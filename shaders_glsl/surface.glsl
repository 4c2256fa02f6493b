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
layout(location = 10) flat in vec2 view;
layout(location = 11) flat in mat3 normal_from_model;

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

// An impostor's texel. Each pixel takes one of the four nearest views, by a dither, so that none pops in.
ivec2 texel_of_billboard() {
    vec2 dither = fract(gl_FragCoord.xy * mat2(0.7548777, 0.5698403, 0.4142136, 0.6180340));
    ivec2 nearest = ivec2(view + dither);
    nearest = ivec2(nearest.x % VIEW_HEADINGS, min(nearest.y, VIEW_ELEVATIONS - 1));
    return max(nearest, 0) * VIEW_SIDE + clamp(ivec2(uv * VIEW_SIDE), 0, VIEW_SIDE - 1);
}

// The colour as the target stores it. It discards what the material's mask cuts away.
vec3 shade_surface() {
    vec3 to_eye = normalize(to_viewer);
    vec3 facing = visible_normal(to_eye);

    vec4 albedo = material.base_color;
    bool is_leaf = MASK;
    if (ATLAS) {
        ivec2 texel = texel_of_billboard();
        albedo = texelFetch(base_color_texture, texel, 0);
        vec3 stored = texelFetch(base_color_texture, texel + ivec2(0, VIEW_ELEVATIONS * VIEW_SIDE), 0).xyz;
        facing = normalize(normal_from_model * (2.0 * stored - 1.0));
        is_leaf = albedo.a > 0.75;
    } else if (TEXTURE) {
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

    vec3 light = roll_off(is_leaf ? shade_leaf(albedo.rgb, facing) : shade(albedo.rgb, facing, to_eye));
    if (FOG) {
        light = mix(srgb_to_linear(HORIZON), light, exp2(-scene.fog_density * length(relative)));
    }
    return ENCODE_SRGB ? linear_to_srgb(light) : light;
}
