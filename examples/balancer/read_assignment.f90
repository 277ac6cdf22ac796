! Prints the rank of each row in a file that `bmatch assign` wrote. It needs no library.
!
!     gfortran read_assignment.f90 -o read_assignment && ./read_assignment < assignment.txt
program read_assignment
  implicit none
  character(len=32) :: magic
  integer :: version, n_rows, n_ranks, row, task, rank, part, n_parts

  read (*, *) magic, version
  if (magic /= 'bmatch-assignment' .or. version /= 1) stop 2
  read (*, *) n_rows, n_ranks
  do row = 1, n_rows
    read (*, *) task, rank, part, n_parts
    print '(i0)', rank
  end do
end program read_assignment
