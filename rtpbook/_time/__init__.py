"""The linear method in time: each leg is weighted by exp(-st) (chapter 20).

A *leg* is a run or a tumble. During one, the mean of a function of x changes by
L = v ∂ + D ∂². From the start of leg k, the Laplace transform of the mean of f is

    u_k = H_k(s) f + G_k(s) Σ M_kj u_j,

where G and H are the integrals of exp(tL - st) times g and times S, and M says which
leg comes next. A correlation and a first passage differ only in the ends of the line,
in f, and in how the first leg starts.

    stretch        the line that is solved on, and L as a matrix
    leg            G and H, for any law and any s
    chain          the equations, on one mesh
    problem        the choice of mesh, and the error
    series         from values of s back to t
    inversion      the choice of those values
    steady         a steady state, and its first leg
    correlations   the autocorrelation, the msd and the spectrum
    ends           where a first passage can take the particle
    bounded        where bounded runs cannot
    straight       its atoms and kinks
    arrival        its law
"""
