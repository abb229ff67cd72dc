% Writes the samples in this folder: run `octave write_samples.m` here, with the control package.
save_header_format_string('# Created by Octave');
A = [0 1; -1 -4]; B = [0; 1]; C = [1 0]; D = 0; E = [0.5 0; 0 0]; Ts = 0.25;
note = 'not a matrix'; t = linspace(0, 1, 5); options.tolerance = 1e-3; list = {1, ['ab'; 'cd']};
save -v4 version_4.mat A B C D E Ts note t
save -v6 version_6.mat list A B C D E Ts note t options
save -v7 version_7.mat A B C D E Ts note t options list
save -text text.mat A B C D E
save -binary binary.mat A B C D E
save -hdf5 hdf5.mat A
save -ascii ascii.mat A B

A = sparse(A); E = sparse(E); B = sparse(B); D = [];
save -v4 sparse_4.mat A B C D E Ts
B = sparse(logical(B)); C = logical(C);
save -v6 sparse_6.mat A B C D E Ts
save -v7 sparse_7.mat A B C D E Ts

plant = struct('a', int16(full(A)), 'b', uint8(full(B)), 'c', C, 'd', [], 'e', single(full(E)), 'dt', 0.25);
plant.InputName = {'u'}; plant.OutputName = 'vé'; plant.StateName = {'θ'; ''}; plant.Name = 'RC';
save -v6 struct_6.mat plant note
save -v7 struct_7.mat plant note
other = struct('A', -1, 'B', 1, 'C', 1, 'Ts', -1);
save -v7 two_models.mat plant other

pkg load control
sys = ss(-1, 1, 1, 0);
save -v7 object.mat sys
warning off
fields = struct(dss(full(A), [0; 1], [1 0], 0, full(E), 0.25));
save -v7 unpacked_object.mat fields
A = -2; B = 1; C = 1;
save -v7 beside_object.mat sys A B C

M = diag([1 2]); K = [4 -1; -1 1]; D = 0.1 * K; B = [0; 1]; C = [1 0];
M = full(M);
save -v7 second_order.mat M D K B C

plant = dss([0 1; -1 -4], [0; 1], [1 0], 0, [0.5 0; 0 0], 0.25, 'inname', 'bus.u', 'outname', 'v', 'stname', {'v'; 'i'});
plant.name = 'RC';
row = zpk({[], -1}, {-2, [-3 -4]}, [2 3]);
cases = {'note', struct('filter', filt([1 2], [1 0.5 0.25], 0.1)), ss([1 2; 3 4])};
data = frd(tf(1, [1 1]), [1 2]);
save -v7 objects.mat plant row cases data
