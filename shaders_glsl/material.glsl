// What one draw of a mesh is told.

layout(push_constant) uniform Material {
    vec4 base_color;
    vec4 sphere; // The centre and the radius of what a visibility texture, or an impostor's view, spans.
    float cutoff;
} material;
