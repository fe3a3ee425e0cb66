! A counter under OpenCoarrays' critical construct. Each image prints how long it waited.
program counter
  use iso_fortran_env, only: int64
  implicit none
  integer :: total[*], i
  integer(int64) :: start, asked, entered, now, left, acquiring = 0, releasing = 0
  total = 0
  sync all
  call system_clock(start)
  do i = 1, 50
    call system_clock(asked)
    critical ! site: critical
      call system_clock(entered)
      total[1] = total[1] + 1
      now = entered
      do while (now < entered + 1000000)
        call system_clock(now)
      end do
    end critical
    call system_clock(left)
    acquiring = acquiring + entered - asked
    releasing = releasing + left - now
  end do
  sync all
  call system_clock(now)
  print '(a, 4(1x, i0))', 'timers', this_image() - 1, acquiring, releasing, now - start
  if (this_image() == 1) print '(a, i0)', 'counted ', total
end program
