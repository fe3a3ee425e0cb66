! A counter under OpenCoarrays' critical construct.
program counter
  implicit none
  integer :: total[*], i
  total = 0
  sync all
  do i = 1, 50
    critical ! site: critical
      total[1] = total[1] + 1
    end critical
  end do
  sync all
  if (this_image() == 1) print '(a, i0)', 'counted ', total
end program
