! Reads "TASKS RANKS" and then, from the next line on, the costs; prints the makespan, the bound
! and each task's rank.
!
!     gfortran "$(bmatch info --fortran-module)" balance.f90 $(bmatch info --libs) -o balance
!     printf '5 2\n3 3 2 2 2\n' | ./balance
program balance
  use, intrinsic :: iso_fortran_env, only: error_unit, real64
  use bmatch
  implicit none
  real(real64), allocatable :: costs(:)
  integer, allocatable :: owner(:)
  type(bmatch_result) :: result
  integer :: n_tasks, n_ranks, status

  read (*, *) n_tasks, n_ranks
  allocate (costs(n_tasks), owner(n_tasks))
  read (*, *) costs

  call bmatch_assign(costs, n_ranks, owner, status, result=result)
  if (status /= BMATCH_OK) then
    write (error_unit, '(2a)') 'balance: ', bmatch_status_message(status)
    stop 2
  end if

  print '(2es26.17e3)', result%makespan, result%bound
  print '(i0)', owner
  deallocate (costs, owner)
end program balance
