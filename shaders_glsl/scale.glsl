// About the most that the instance's transform lengthens anything.
float instance_scale() {
    mat3 rows = mat3(lodvk_in_rows);
    vec3 squares = rows[0] * rows[0] + rows[1] * rows[1] + rows[2] * rows[2];
    return sqrt(max(max(squares.x, squares.y), squares.z));
}
