// What every draw of a frame shares. Positions are relative to the eye, along the world's axes.

layout(set = 0, binding = 0) uniform Scene {
    mat4 clip_from_relative;
    vec4 viewer; // Homogeneous: the eye itself, or the direction towards an orthographic camera.
    vec3 eye;
    float fog_density; // Halvings of contrast a metre.
    vec4 to_sun;
    vec4 sun_color;
    vec4 to_fill;
} scene;
