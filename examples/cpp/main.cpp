// Tests ten p-values, adjusts them, and asks how stable the same test is in a larger study.
#include <cmath>
#include <cstdio>
#include <vector>

#include <fdpkit/fdpkit.hpp>

int main() {
  const std::vector<double> p = {0.001, 0.7, 0.004, 0.02, 0.3, 0.011, 0.0005, 0.06, 0.9, 0.03};
  const double alpha = 0.05;
  const fdpkit::Storey method{0.5};

  const fdpkit::StepUpResult result = fdpkit::step_up(p.data(), p.size(), alpha, method);
  std::printf("rejected %zu, up to %g\n", result.n_rejected, result.threshold);

  std::printf("adjusted");
  for (const double q : fdpkit::adjust(p.data(), p.size(), method)) std::printf(" %g", q);

  // 2,000 tests, of which 200 are two-sided z-tests with a shift of 3.
  const fdpkit::TwoGroup study{2000, 200, fdpkit::ZTest{3}};
  const fdpkit::Moments moments = fdpkit::fdp_moments(study, alpha, method);
  std::printf("\nFDR %g, standard deviation %g\n", moments.fdr, std::sqrt(moments.var));
}
