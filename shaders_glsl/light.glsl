// Daylight: a sun, a hemisphere of sky over ground, and a fill light opposite the sun.
// Together they give a surface that faces the sun about its own colour.

const vec3 SKY_LIGHT = vec3(0.24, 0.29, 0.35);
const vec3 GROUND_LIGHT = vec3(0.085, 0.085, 0.085);
// A hemisphere alone shows no form on a wall that the sun misses.
const vec3 FILL_LIGHT = vec3(0.36, 0.39, 0.43);
// The highlight's peak, as of a rough dielectric: enough to show curvature, too little to pale a texture.
const float SPECULAR = 0.14;

vec3 shade(vec3 albedo, vec3 normal, vec3 to_eye) {
    float sun = max(dot(normal, scene.to_sun.xyz), 0.0);
    float fill = max(dot(normal, scene.to_fill.xyz), 0.0);
    // What turns away from the eye is likelier to lie in a fold, which stands in for occlusion.
    float openness = 0.5 + 0.5 * abs(dot(normal, to_eye));
    vec3 ambient = mix(GROUND_LIGHT, SKY_LIGHT, 0.5 + 0.5 * normal.y) + FILL_LIGHT * fill;

    // Blinn-Phong with an exponent of 32, by squaring.
    vec3 halfway = scene.to_sun.xyz + to_eye;
    float gloss = dot(normal, halfway);
    gloss = min(gloss * gloss / (dot(halfway, halfway) + 1e-6), 1.0);
    gloss *= gloss;
    gloss *= gloss;
    gloss *= gloss;
    gloss *= gloss;
    return albedo * ambient * openness + (albedo + SPECULAR * gloss) * scene.sun_color.rgb * sun;
}

// The same daylight on a leaf, which passes on about as much light as it reflects: both sides look alike.
vec3 shade_leaf(vec3 albedo, vec3 normal) {
    // What a leaf that is edge-on to a light still gets, by way of the leaves around it.
    const float SCATTERED = 0.25;
    // The light is shared between two sides, and a crown shades itself.
    const float SHARE = 0.75;
    float sun = mix(SCATTERED, 1.0, abs(dot(normal, scene.to_sun.xyz)));
    float fill = mix(SCATTERED, 1.0, abs(dot(normal, scene.to_fill.xyz)));
    vec3 ambient = mix(GROUND_LIGHT, SKY_LIGHT, 0.5 + 0.5 * abs(normal.y)) + 0.5 * FILL_LIGHT * fill;
    return albedo * (ambient + scene.sun_color.rgb * sun) * SHARE;
}

// The same daylight on the ground. It does not depend on the eye, so a keyframe holds for any.
vec3 shade_ground(vec3 albedo, vec3 normal) {
    // Level ground sees all of the sky, and would wash out under the full fill light.
    vec3 ambient = mix(GROUND_LIGHT, SKY_LIGHT, normal.y) + 0.25 * FILL_LIGHT * max(dot(normal, scene.to_fill.xyz), 0.0);
    return albedo * (ambient + 1.2 * scene.sun_color.rgb * max(dot(normal, scene.to_sun.xyz), 0.0));
}

// Leaves light below the knee alone, and bends the rest towards 1 without changing its hue.
vec3 roll_off(vec3 light) {
    const float KNEE = 0.7;
    float peak = max(max(light.r, light.g), max(light.b, KNEE));
    float over = peak - KNEE;
    float room = 1.0 - KNEE;
    return light * ((KNEE * (over + room) + over * room) / (peak * (over + room)));
}
