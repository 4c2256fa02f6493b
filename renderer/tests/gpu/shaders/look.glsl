// What the tests' host shows, and its light.

const uint LIT = 0, USER_DATA = 1, ID = 2, MOTION = 3, ATTRIBUTE = 4;

layout(push_constant) uniform Look {
    vec4 base_color;
    uint show;
};

vec4 lit(vec3 albedo, vec3 normal) {
    return vec4(albedo * (0.6 + 0.4 * dot(normalize(normal), normalize(vec3(1.0, 2.0, 1.5)))), 1.0);
}

// An 8-bit channel holds an eighth of a pixel of a picture of 128.
vec4 shown_motion(vec2 motion) {
    return vec4((128.0 + motion * 128.0 * 8.0) / 255.0, 1.0, 1.0);
}
